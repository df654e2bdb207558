_papers:
  cne: |-
    @article{yan2025decoding,
      title = {Decoding for Punctured Convolutional and Turbo Codes: A Deep Learning Solution for Protocols Compliance},
      author = {Yan, Yongli and Dai, Linglong},
      journal = {arXiv:2502.15475},
      year = {2025}
    }
  tinyturbo: |-
    @article{hebbar2022tinyturbo,
      title = {{TinyTurbo}: Efficient Turbo Decoders on Edge},
      author = {Hebbar, S. Ashwin and Mishra, Rajesh and Ankireddy, Sravan Kumar and Makkuva, Ashok Vardhan and Kim, Hyeji and Viswanath, Pramod},
      journal = {arXiv:2209.15614},
      year = {2022}
    }
  mingru: |-
    @article{fritschek2025mingru,
      title = {{MinGRU}-Based Encoder for Turbo Autoencoder Frameworks},
      author = {Fritschek, Rick and Schaefer, Rafael F.},
      journal = {arXiv:2503.08451},
      year = {2025}
    }
  turbo-polar: |-
    @article{mohammed2025method,
      title = {A Method for Estimating the Scaling Factor of Systematic Turbo Polar Codes Using a Feed Forward Neural Network},
      author = {Mohammed, Hadeel Abdullah and Hamad, Ahmed Abdulkadhim},
      journal = {Mathematical Modelling of Engineering Problems},
      volume = {12},
      number = {2},
      pages = {378--384},
      doi = {10.18280/mmep.120202},
      year = {2025}
    }
  osd: |-
    @article{fossorier1995soft,
      title = {Soft-Decision Decoding of Linear Block Codes Based on Ordered Statistics},
      author = {Fossorier, Marc P. C. and Lin, Shu},
      journal = {IEEE Transactions on Information Theory},
      doi = {10.1109/18.412683},
      year = {1995}
    }
  syndrome: |-
    @inproceedings{bennatan2018deep,
      title = {Deep Learning for Decoding of Linear Codes - A Syndrome-Based Approach},
      author = {Bennatan, Amir and Choukroun, Yoni and Kisilev, Pavel},
      booktitle = {IEEE International Symposium on Information Theory},
      year = {2018}
    }
  ecct: |-
    @inproceedings{choukroun2022error,
      title = {Error Correction Code Transformer},
      author = {Choukroun, Yoni and Wolf, Lior},
      booktitle = {Advances in Neural Information Processing Systems},
      year = {2022}
    }
  crossmpt: |-
    @inproceedings{park2025crossmpt,
      title = {{CrossMPT}: Cross-attention Message-Passing Transformer for Error Correcting Codes},
      author = {Park, Seong-Joon and Kwak, Hee-Youl and Kim, Sang-Hyo and Kim, Yongjune and No, Jong-Seon},
      booktitle = {International Conference on Learning Representations},
      year = {2025}
    }
  neural-bp: |-
    @inproceedings{nachmani2016learning,
      title = {Learning to Decode Linear Codes Using Deep Learning},
      author = {Nachmani, Eliya and Be'ery, Yair and Burshtein, David},
      booktitle = {Allerton Conference on Communication, Control, and Computing},
      year = {2016}
    }
